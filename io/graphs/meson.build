modules += files(
  '__init__.py',
  'b_file.py',
  'dimacs.py',
  'edge_list.py',
  'entries.py',
  'listing.py',
  'matrix_market.py',
  'metis.py',
  'read.py',
  'words.py',
  'write.py',
)
