"""The data groups of an ITSO shell: bytes in, values out, whatever the medium."""
