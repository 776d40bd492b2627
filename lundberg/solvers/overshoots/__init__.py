"""How a Lévy process passes a barrier: by creeping or by a jump, and with what overshoot."""
