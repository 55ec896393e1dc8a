"""Static factor analysis: principal components and maximum likelihood, rotated and scored."""
