"""From a diagram to its picture.

netlist (parts and links) → flow (what runs which way) → columns (Graphviz) → rows → pins → router
→ sheet of marks → SVG, or Matplotlib for PNG and PDF.
"""
