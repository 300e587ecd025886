"""The equations of the truth models. They share no formula with the kernels that are tested against them."""
