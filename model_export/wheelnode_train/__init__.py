"""Training, quantizing and scoring of the models. Not a public interface."""
