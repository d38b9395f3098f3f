"""What `codec` needs beyond cloudpickle to give a worker all that a job holds."""
