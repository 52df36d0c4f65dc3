"""The model of Pigeon, Antonio and Denuit (2014): a skew normal vector of development ratios."""
