def shortfall_cautions(problem, size):
    return ()
