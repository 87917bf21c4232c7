"""The subjects of the first picture, which first_picture.py puts together."""
