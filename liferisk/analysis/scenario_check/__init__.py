"""Do scenarios agree with today's prices, and with the market that they claim to follow?"""
