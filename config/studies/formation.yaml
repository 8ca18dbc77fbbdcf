# Vehicles learn their own dynamics in formation, then follow a figure-eight twice.
# docs/study.md lists all keys.
algorithm: gp-dmpc
seed: 0
vehicles: 5
graph: line
offsets: {frame: world, spacing: [-0.5, 0.9]}
