"""Units of work on other machines, through Celery and RabbitMQ.

Only the command that was typed commits. A worker writes in a folder of its own delivery, and the
command takes the first result, so a late or repeated delivery cannot touch a package.
"""
