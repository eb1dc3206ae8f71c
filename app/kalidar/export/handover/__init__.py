"""Raw profiles in the formats of other programs: Licel files, and input for the Single Calculus Chain."""
