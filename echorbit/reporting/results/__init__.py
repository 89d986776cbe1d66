"""The report of each class of result.

That of `ErrorValidation` is the class `ErrorValidationReport` in the module `error_validation`, and so on. To
present a new result, add such a module, with a subclass of `Report`. Nothing else needs to be told of it.
"""
