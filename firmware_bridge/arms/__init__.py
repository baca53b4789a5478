"""The bridge of a fixed arm, its safety rule and its drivers. See docs/arms.md#moving-real-arms."""
