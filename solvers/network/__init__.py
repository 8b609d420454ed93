"""The DC network: locations, facilities, shift factors, contingencies and losses."""
