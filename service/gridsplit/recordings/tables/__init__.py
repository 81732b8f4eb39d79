"""CSV and COMTRADE files, turned into the frames that their PMUs would have sent."""
