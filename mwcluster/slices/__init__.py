"""Each mode's slices on their own: their scores, their groups, and the gaps between those."""
