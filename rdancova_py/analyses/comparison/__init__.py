"""The joint model beside the imputation methods."""
