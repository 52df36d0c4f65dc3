"""The ways of stepping a claim: by `events`, by `horizons`, as a `chain` of periods, on a drawn
`schedule` of payments, and to a drawn `finalisation`.
"""
