"""Plan past months without hindsight, and replay the orders that then came."""
