"""Views of a record: the printed report, Allure results and exports."""
