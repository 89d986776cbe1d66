from .page import picture_file as picture_file
from .page import render as render
