"""Tests of Ray and Dask, which look at the network. They are collected only in a namespace."""
