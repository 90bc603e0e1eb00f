"""What the samplers stand on: coordinates in which a posterior is nearly standard normal, and chains over them."""
