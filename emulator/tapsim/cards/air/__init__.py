"""The air interface: activation, framing and block protocols, wrapped around a chip."""
