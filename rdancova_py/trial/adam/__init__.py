"""From CDISC ADaM data sets, one long (BDS) and ADSL, to the tables that the analyses take."""
