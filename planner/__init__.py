"""The driver: study and case readers, the evaluation service and the planning methods."""
