"""`loopfold edit`: a server on the loopback address, and the page in `page/` that shows what it sends.

An open diagram is a `Session`. Each edit makes new keys, from which come a sketch (the diagram as far as it
is sound), its scene (the drawing, and what can be clicked) and the view. Whatever may take long is a job
for a worker.
"""
