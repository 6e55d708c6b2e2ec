"""The prompted network whose logit is the default region force."""
