"""`--minimize`: the design of least cost among those that meet the mask and reach a yield."""
