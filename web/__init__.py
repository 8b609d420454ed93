"""The Bid/Post service: pages and an API over the same verbs. It needs the extra `web`."""
