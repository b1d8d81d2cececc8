"""SigMF recordings and archives, and the `otfs` extension that carries a store through them."""
