"""The pictures that commands of the input language draw.

In comes a 2D signal or a text file of columns; out goes an image. For pictures from Python, see
`spinframe.plot`.
"""
