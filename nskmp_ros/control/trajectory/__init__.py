"""Steps 4 and 5, the trajectory and the shield: from those joints to a safe command."""
