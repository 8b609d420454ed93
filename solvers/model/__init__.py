"""The one co-optimization behind every day-ahead pass, RTC and RTD."""
