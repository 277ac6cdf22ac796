"""Notice what would undo a release: identifiers, repeating ids, and columns that tell on others."""
