"""How long roads take: delays at junctions, the learned history, and how slow today is."""
