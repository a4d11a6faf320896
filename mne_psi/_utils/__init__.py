"""What every folder needs: types, arrays, warnings, threads and safe writing."""
