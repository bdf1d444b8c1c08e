from .studies import COMMANDS  # FORMER

study, representative = COMMANDS
