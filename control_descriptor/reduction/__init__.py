"""How is the pencil reduced? The steps of the paper are in `steps`, in its order."""
