"""GB/T 31484 (2014 draft), cycle life of traction batteries for electric vehicles."""
