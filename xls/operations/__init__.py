"""What users ask xls to do, each as a short function that takes what it uses."""
