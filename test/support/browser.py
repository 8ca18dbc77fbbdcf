import os
import shutil


def chromium():
    """The program that CHROMIUM names, or else one on the PATH, or None."""
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)
