"""The control-centre service: a deciding process, and a companion that shows and stores."""
