"""Make checked derivatives in another format. The original always stays."""
