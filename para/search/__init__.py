"""A query as questions and answers, with no clock, thread or call of a slow function.

question     one call that somebody is to make
needs        turns an algorithm's needs into questions, and their answers into edges
estimates    the same for a heuristic or a guide that is slow
agenda       the questions that wait to be asked or answered, the required ones first
speculation  how many more questions may be asked than are known to be needed
answers      what is remembered from query to query
stored       the same with a file behind it, from run to run
run          the rounds of one query, and its result
choice       which algorithm answers a query, and what cannot be combined
assembly     puts these together for one query
public       `para.Search`, by which users drive a run themselves
"""
