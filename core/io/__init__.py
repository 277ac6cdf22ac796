"""The paths under which version 0.1 had two modules of `bmatch.io`."""
