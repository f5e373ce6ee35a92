"""What every other part stands on: arguments, arrays, calls, threads and the CPU."""
