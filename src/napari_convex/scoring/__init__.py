"""How well the product matches labelled images, from prompts that are simulated from the labels."""
