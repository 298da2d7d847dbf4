"""Write a table as CSV, as an R file or as a SAS transport file."""
