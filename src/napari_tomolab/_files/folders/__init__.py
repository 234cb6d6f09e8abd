"""What lies in a folder and around it: numbered series, lists of angles, and scanners' logs."""
