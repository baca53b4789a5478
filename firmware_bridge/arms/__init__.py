"""The bridge of a fixed arm, its safety rule and its drivers. See docs/real-arms.md."""
