import logging

from nskmp_ros.common.logs import get_logger


def test_records_are_handed_up_whatever_class_another_library_gives_new_loggers(caplog):
    class Silent(logging.Logger):
        def __init__(self, name):
            super().__init__(name)
            self.propagate = False

    former = logging.getLoggerClass()
    logging.setLoggerClass(Silent)
    try:
        get_logger("nskmp_ros.made_after_launch").warning("heard")
    finally:
        logging.setLoggerClass(former)
    assert caplog.messages == ["heard"]
