"""One function over very many datasets."""
