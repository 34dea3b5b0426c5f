"""Reading and writing: meshes, QPs, solutions and checkpoints."""
