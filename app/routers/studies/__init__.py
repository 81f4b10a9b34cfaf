"""Routes of the accuracy, loss and methodology studies."""
