"""The paper: from normal equations and measured points to directions with their covariance."""
