"""What users ask xls to do, each as a short function over the layers below."""
