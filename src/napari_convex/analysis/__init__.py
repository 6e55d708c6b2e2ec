"""From objects to answers: further measurements, rules, classes, summaries and plots."""
