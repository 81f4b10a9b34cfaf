"""The accuracy, loss and methodology studies."""
