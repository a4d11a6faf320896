"""The application: from settings and recordings to files, reports and studies."""
