"""Many runs of one study: the plan, the workers that play it, and the statistics of what they found."""
