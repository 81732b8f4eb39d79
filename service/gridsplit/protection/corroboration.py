from gridsplit.protection.swing import Swing
from gridsplit.status import Flags


def corroborated(swing: Swing, leading: Flags) -> bool:
    return True
