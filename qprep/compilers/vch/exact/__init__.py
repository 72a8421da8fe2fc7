"""The costs, their gradients and the likeliest histories, without sampling."""
