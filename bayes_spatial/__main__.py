from bayes_spatial.cli import main

main()
