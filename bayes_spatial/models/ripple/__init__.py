"""Manning and Petrongolo (2017): job search across overlapping local labour markets."""
