"""`FF C2`: the transparent session of PC/SC part 3, supplement 2."""
