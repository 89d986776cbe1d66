"""Initial orbit determination, from one dwell or one tracklet."""
