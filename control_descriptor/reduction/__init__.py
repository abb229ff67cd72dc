"""How is the pencil reduced? `backend` states the steps; each subfolder is one way to do them."""
