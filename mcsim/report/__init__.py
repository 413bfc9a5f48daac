"""What is shown: tables, agreement with a paper, figures and the HTML report."""
