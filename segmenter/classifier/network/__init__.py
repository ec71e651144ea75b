"""The classifier on a pretrained filter bank: a perceptron gives first scores, and boosting corrects them."""
